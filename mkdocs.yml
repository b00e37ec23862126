site_name: mvext_bayes
# The built site then also opens from a folder, without a server.
use_directory_urls: false
exclude_docs: |
  /hooks/
  /figures/
validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs]
extra_css: [manual.css]
markdown_extensions:
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }
  - toc: { permalink: true, toc_depth: 3 }
hooks:
  - docs/hooks/outside_pages.py
  - docs/hooks/examples.py
  - docs/hooks/typesetting.py
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 2
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_full_path: false
            show_root_heading: true
            show_source: false
nav:
  - Home: index.md
  - Tutorial: tutorial.md
  - Guides:
      - guides/flood.md
      - guides/coast.md
      - guides/reinsurance.md
      - guides/markets.md
      - guides/pollution.md
      - guides/many-sites.md
      - guides/own-model.md
      - migrating.md
  - Concepts:
      - concepts/tails.md
      - concepts/dependence.md
      - concepts/return-periods.md
      - concepts/choosing.md
      - limits.md
  - Examples:
      # docs/hooks/outside_pages.py fills these two.
      - Notebooks: []
      - PyMC models: []
  - Reference:
      - reference.md
      - command-line.md
      - Data: [data.md, time.md, thresholds.md, datasets.md, simulation.md]
      - Models:
          - models.md
          - families.md
          - conditional.md
          - sites.md
          - samplers.md
          - own-models.md
          - many-fits.md
      - Results: [answers.md, checks.md, plots.md, reports.md, saved-fits.md]
      - Classical estimators:
          - tail-index.md
          - risk-measures.md
          - joint-tails.md
          - association.md
          - dependence-estimators.md
          - folding.md
      - API:
          - api/models.md
          - api/fits.md
          - api/data.md
          - api/plots.md
          - api/risk.md
          - api/distributions.md
          - api/families.md
          - api/estimators.md
          - api/specialised.md
      - Background: [bibliography.md, architecture.md]
  - Evidence: [calibration.md, performance.md, published.md]
