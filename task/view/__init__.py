"""The pygame window. It draws scenes and reports keys, and knows nothing of the loop."""

import os

# pygame greets on stdout when it is imported, where only results belong.
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
