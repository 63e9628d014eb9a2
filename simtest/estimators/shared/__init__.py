"""What several methods use: links, losses and packed observations."""
