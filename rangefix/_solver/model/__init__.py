"""What is minimised: normalised readings, combined into links, weighted by their noise, under a loss."""
