"""`solve_slices`, for a problem in pieces. May import `backend` and what lies below it."""
