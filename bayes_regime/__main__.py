"""``python -m bayes_regime`` is the ``bayes-regime`` command."""

from bayes_regime.cli import main

if __name__ == "__main__":
    main()
