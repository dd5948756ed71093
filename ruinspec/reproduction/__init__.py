"""Setting the printed figures of the papers beside ours. Each paper's list is `models/<paper>/reproduce.py`."""
