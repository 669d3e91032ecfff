"""The database server: connecting, the schema, roles, backups and bulk transfer."""
