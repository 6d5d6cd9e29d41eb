"""One module a kind of fault.

Each keeps an episode: `None` while all is well, gathering evidence while in doubt, and
`confirmed` once it is worth an alert. Its `follow` takes the episode and a slot's row, and
returns the episode as it then stands.
"""
