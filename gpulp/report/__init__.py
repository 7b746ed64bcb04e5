"""What people read about a solve: its log, summary and plots."""
