"""The camera as an appliance: takes shots when asked, and fuses them in the background."""
