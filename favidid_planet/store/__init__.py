"""All the SQL. Each query is a function that takes the open transaction as its first argument."""
