"""The schema, the expression language and the readers of users' files."""
