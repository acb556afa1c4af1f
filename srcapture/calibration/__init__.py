"""What has been measured of each camera in each mode: its files, how they are made, and how they are applied."""
