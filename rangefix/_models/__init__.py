"""The one definition of the interface: what is asked, and what comes back."""
