"""What a config asks to be built, what that costs, and which code it depends on."""
