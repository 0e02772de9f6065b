"""What training produces and scoring reads: each channel's role and mechanisms."""
