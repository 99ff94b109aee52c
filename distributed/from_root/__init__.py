"""`solve`, for a problem that rank 0 holds. May import `backend` and what lies below it."""
