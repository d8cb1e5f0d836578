"""Arrays in, scores out. Internal: nothing here is a public interface."""
