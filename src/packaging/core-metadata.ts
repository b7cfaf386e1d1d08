/** A METADATA or PKG-INFO file. Field names are lower case. */
export interface CoreMetadata {
  one(field: string): string | undefined;
  all(field: string): string[];
  readonly body: string;
}

/** Reads the email-header format of the core metadata specification. */
export function parseCoreMetadata(bytes: Uint8Array): CoreMetadata {
  const text = new TextDecoder().decode(bytes).replace(/\r\n?/g, '\n');
  const split = text.indexOf('\n\n');
  const fields = new Map<string, string[]>();
  for (const field of (split < 0 ? text : text.slice(0, split)).split(/\n(?![ \t])/)) {
    const colon = field.indexOf(':');
    if (colon < 1) continue;
    const name = field.slice(0, colon).toLowerCase();
    const values = fields.get(name) ?? [];
    values.push(
      field
        .slice(colon + 1)
        .replace(/\n(?: {7}\||[ \t]{1,8})/g, '\n')
        .trim(),
    );
    fields.set(name, values);
  }
  return {
    one: (field) => fields.get(field)?.[0] || undefined,
    all: (field) => fields.get(field) ?? [],
    body: split < 0 ? '' : text.slice(split + 2),
  };
}
