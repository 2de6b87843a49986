"""From a sender's stamps to times on the recorder's clock."""
