"""The compiler: symbolic passes, the numerical plan, the emitter and its kernels."""
