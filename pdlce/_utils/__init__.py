"""What every layer uses: argument checks, types, memory limits and threads."""
