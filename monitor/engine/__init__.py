"""A site's records in, scores and alerts out."""
