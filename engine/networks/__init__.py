"""Network files, and running them on a device."""
