"""What each job does, in a results folder or in memory."""
