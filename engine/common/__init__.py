"""Small tools that any part of the engine may use: durations, text, files and memos."""
