"""Controllers: from a measured state and a reference to a torque."""
