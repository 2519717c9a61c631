"""What a volume's store gives: its findings, its summary and its report."""
