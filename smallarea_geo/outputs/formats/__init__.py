"""One module for each kind of file that ``to_file`` writes."""
