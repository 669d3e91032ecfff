-- PostgreSQL's image runs this once, on an empty volume, for Compose and Kubernetes alike.
-- riskdb owns its database and is no superuser.
\getenv password POSTGRES_PASSWORD
CREATE ROLE riskdb LOGIN CREATEROLE PASSWORD :'password';
CREATE DATABASE riskdb OWNER riskdb;
\connect riskdb

-- Runs take turns by an advisory lock, so a reader must not be able to take one.
SELECT format('REVOKE EXECUTE ON FUNCTION %s FROM PUBLIC', oid::regprocedure),
       format('GRANT EXECUTE ON FUNCTION %s TO pg_database_owner WITH GRANT OPTION', oid::regprocedure)
FROM pg_proc WHERE proname ~ '^pg_(try_)?advisory.*_lock' \gexec

-- The superuser can then log in only from within the container.
ALTER ROLE CURRENT_USER PASSWORD NULL;
