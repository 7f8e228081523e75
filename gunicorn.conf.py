"""gunicorn reads this file by itself when it is started in this folder."""

from epinoise.server.gunicorn_config import *  # noqa: F403
