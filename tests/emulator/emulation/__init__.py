"""What the stand-ins beside this package share. docs/gpu.md describes the emulator."""
