"""The Schur complement A W A': what each cone adds to it, and three ways to hold and factorise it."""
