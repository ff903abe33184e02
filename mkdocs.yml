# Read by Zensical. `make docs` first gathers the pages into docs_dir.
site_name: ecgsr
site_description: Clean and measure ECG, wearable beats and intracardiac action potentials
copyright: MIT licence. Research software, not a medical device.
docs_dir: build/pages
site_dir: site

nav:
  - Overview: README.md
  - Tutorials:
      - A wearable recording: docs/tutorials/wearable.md
      - A cohort's rhythms: docs/tutorials/rhythm.md
      - Action potentials: docs/tutorials/action_potentials.md
      - Train, sweep and compare: docs/tutorials/training.md
  - Use:
      - docs/use.md
      - docs/beats.md
      - docs/rhythm.md
      - docs/map.md
      - docs/report.md
      - docs/formats.md
      - docs/batch.md
      - docs/live.md
      - docs/api.md
      - CHANGELOG.md
  - Train:
      - docs/training.md
      - docs/finetuning.md
      - docs/scale.md
      - docs/extending.md
  - Evidence:
      - docs/enhancer.md
      - docs/results.md
      - docs/departures.md
  - Develop:
      - CONTRIBUTING.md
      - docs/architecture.md

theme:
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      toggle: { icon: lucide/sun, name: Switch to dark mode }
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      toggle: { icon: lucide/moon, name: Switch to light mode }

extra_css: [docs/assets/site.css]
extra:
  generator: false
  # Without one of this name, the offline plugin loads its own from the network.
  polyfills: [docs/assets/iframe-worker.js]

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 4
      # The anchors that GitHub gives.
      slugify: !!python/object/apply:pymdownx.slugs.slugify { kwds: { case: lower } }

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_section_style: list
            extensions: [scripts/docs/examples.py]
            filters: ["!^_"]
            heading_level: 3
            line_length: 100
            members: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
