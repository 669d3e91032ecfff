CREATE VIEW reporting.holidays AS
SELECT name AS calendar, effective_from AS date, coalesce(terms ->> 'status', 'closed') AS status,
       terms ->> 'name' AS name, load_id
FROM store.current_definition WHERE kind = 'holiday' AND terms ->> 'status' IS DISTINCT FROM 'usual';

CALL store.describe('holidays', 'The days that holidays files add to a calendar, or remove from it.', '{
    "calendar": "An exchange code, or weekdays.",
    "date": "The day.",
    "status": "closed for a holiday, and open for a day on which the market trades after all.",
    "name": "What the file calls the day."}');
