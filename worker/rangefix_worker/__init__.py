"""The job store and the Celery worker. Private: run it with `rangefix worker`."""
