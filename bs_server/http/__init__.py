"""The BS as a server: seats and deadlines, the routes, and the live view."""
