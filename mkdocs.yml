site_name: fitkit
strict: true
use_directory_urls: false # so that the site also opens from a folder
hooks: [docs/hooks.py]
exclude_docs: |
  hooks.py
  __pycache__/

theme:
  name: material
  font: false # which would be loaded from outside
  palette: { primary: white }
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [site.css]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            # Arguments that several functions share are described once, under `sample`.
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            show_source: false
            show_bases: false
            show_labels: false
            show_root_heading: true
            show_root_full_path: false
            heading_level: 3
            separate_signature: true
            group_by_category: false
            filters: public

nav:
  - Getting started: [Overview: index.md, tutorial.md, verdict.md]
  - How to:
      - data.md
      - models.md
      - experiments.md
      - seasons.md
      - varying-delays.md
      - replicates.md
      - comparing.md
      - likelihoods.md
      - planning.md
      - analyses.md
      - reports.md
      - batches.md
      - scripts.md
  - How it works:
      - methods.md
      - rivals.md
      - accuracy.md
      - comparison-studies.md
      - papers.md
      - speed.md
      - architecture.md
  - Reference: [reference.md, model-files.md, warnings.md, python.md]
