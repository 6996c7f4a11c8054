site_name: couponx
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site opens from disk
exclude_docs: /tools/
hooks: [docs/tools/pages.py]
extra_css: [site.css]
watch: [README.md, python]

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

# A page that is not listed here is added under Topics.
nav:
  - Home: index.md
  - tutorial.md
  - Your data:
      - logs.md
      - coupon-rules.md
      - exports.md
  - Campaigns:
      - market.md
      - backtests.md
      - trials.md
      - reports.md
  - Coupon choice:
      - model.md
      - value.md
      - fitting.md
      - attention.md
      - large-wallets.md
  - Topics:
      - simulation.md
      - reminders.md
      - campaigns.md
      - clusters.md
  - Background:
      - market-method.md
      - paper.md
      - performance.md
      - development.md
  - Reference:
      - api.md
      - commands.md
      - files.md

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn

markdown_extensions:
  - attr_list
  - md_in_html
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            inherited_members: true
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_heading: true
            show_source: false
