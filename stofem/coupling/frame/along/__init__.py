"""Where a load lies along its members, and how it varies there."""
