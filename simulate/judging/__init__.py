"""What one run means."""
