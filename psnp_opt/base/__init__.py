"""What every layer uses: errors, validated records and safe writing."""
