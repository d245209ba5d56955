"""What pages, the API and reports read: rows and verdicts, for the user who asks.

`visible` says which stored rows a user may see. The other modules start from it, and never from a
model's own manager. Nothing here knows of requests, or changes anything.
"""
