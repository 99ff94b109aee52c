"""Model and solution files. May import `problem` and what lies below it."""
