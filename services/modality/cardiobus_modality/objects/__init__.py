"""What the emulators record: synthetic ECGs, reports, cine runs and dose."""
