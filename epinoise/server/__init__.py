"""What stands between the network and the page: settings, login, queue, cache, runners, API and metrics."""
