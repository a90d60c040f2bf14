"""The papers' results beside ours."""
