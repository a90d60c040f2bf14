"""Lab Streaming Layer. Everything here reaches pylsl through `library`, which sets its scope."""
