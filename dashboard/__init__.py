"""The Streamlit app and the report. Internal: nothing here is a public interface."""
