// Writes the JSON Schemas for editors. A test fails when the committed ones are out of date.
import { writeFileSync } from 'node:fs';
import { editorSchemas } from '../src/config/editor-schemas.ts';

for (const [name, schema] of Object.entries(editorSchemas())) {
  writeFileSync(`schemas/${name}`, `${JSON.stringify(schema, null, 2)}\n`);
}
