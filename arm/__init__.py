"""Things that move and what moves them: plants, delay elements and controllers."""
