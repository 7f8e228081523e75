"""Requests that need computing: their cache, their queues, and the processes that run them."""
