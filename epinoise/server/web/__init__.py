"""The HTTP side of the server: the middleware, request bodies, the login and the API."""
