"""The database engines and the login's SQL. Each query is a function whose first argument is the transaction."""
