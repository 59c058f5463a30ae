"""What people read: content as blocks, and the formats that it is rendered in."""
