site_name: mvext_bayes
theme:
  name: material
  font: false
markdown_extensions:
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - index.md
  - Fitting: [models.md, families.md, answers.md, checks.md, plots.md, reports.md, saved-fits.md, own-models.md, many-fits.md]
  - Data: [data.md, time.md, thresholds.md, datasets.md, simulation.md]
  - Estimators: [tail-index.md, risk-measures.md, joint-tails.md, dependence-estimators.md, folding.md, association.md]
  - command-line.md
  - migrating.md
  - Evidence: [calibration.md, published.md, performance.md, limits.md]
  - architecture.md
  - reference.md
