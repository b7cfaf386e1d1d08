import { z } from 'zod';
import { overrideSchema } from '../policy/override-document.ts';
import { configSchema } from './schema.ts';

/** Filename -> JSON Schema, for the two kinds of file that people write. */
export function editorSchemas(): Record<string, object> {
  const convert = (schema: z.ZodType, title: string): object => ({
    title,
    ...z.toJSONSchema(schema, { io: 'input', target: 'draft-7' }),
  });
  return {
    'config.schema.json': convert(configSchema, 'wheelgate configuration'),
    'override.schema.json': convert(overrideSchema, 'wheelgate override'),
  };
}
