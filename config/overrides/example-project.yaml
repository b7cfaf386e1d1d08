# yaml-language-server: $schema=../../schemas/override.schema.json
# Name each file after its project. See docs/overrides.md.

yank:
  - versions: ">=2.0,<2.0.3"
    reason: breaks TLS
block:
  - versions: "1.4"
    reason: compromised
fields:
  _approved-uses: [internal]
