"""``python -m mvext_bayes`` is the ``mvext`` command."""

from mvext_bayes.cli import main

if __name__ == "__main__":
    main()
