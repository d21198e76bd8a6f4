site_name: gridevo
site_description: Fractional delay-Doppler channel estimation for OTFS
use_directory_urls: false # so that site/index.html opens without a server
exclude_docs: /tools/
not_in_nav: /source/
watch: [README.md, examples, src]

nav:
  - Home: index.md
  - tutorial.md
  - choosing.md
  - Estimate your own frames:
      - conventions.md
      - files.md
      - real-grids.md
      - sionna.md
      - detection.md
      - warnings.md
  - Design a frame:
      - schemes.md
      - pilots.md
      - antennas.md
      - sensing.md
  - Simulate and compare:
      - channels.md
      - sweeps.md
      - training-sets.md
  - Send bytes: link.md
  - See how it works, and how well:
      - methods.md
      - results.md
      - paper.md
      - limits.md
  - Python:
      - python.md
      - api/model.md
      - api/estimators.md
      - api/detectors.md
      - api/channels.md
      - api/sweep.md
      - api/plots.md
  - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false # nothing is fetched from another host
  palette:
    primary: blue grey
  features: [navigation.sections, navigation.footer, content.code.copy]

extra_css: [style.css]

hooks: [docs/tools/pages.py]

markdown_extensions:
  - admonition
  - toc: { permalink: true }
  - pymdownx.highlight
  - pymdownx.superfences
  - pymdownx.arithmatex: { generic: true }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            extensions: [docs/tools/docstrings.py]
            docstring_options: { warn_unknown_params: false, warn_missing_types: false }
            docstring_section_style: list
            filters: ["!^_"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            show_labels: false
