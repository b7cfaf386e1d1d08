/** A METADATA or PKG-INFO file. Field names are lower case. */
export interface CoreMetadata {
  /** The field's first value, unless that is empty. */
  one(field: string): string | undefined;
  all(field: string): string[];
  readonly body: string;
}

/** Reads the email-header format of the core metadata specification. */
export function parseCoreMetadata(bytes: Uint8Array): CoreMetadata {
  const text = new TextDecoder().decode(bytes).replace(/\r\n?/g, '\n');
  const blankLine = text.indexOf('\n\n');
  const headers = blankLine < 0 ? text : text.slice(0, blankLine);
  const fields = new Map<string, string[]>();
  for (const field of headers.split(/\n(?![ \t])/)) {
    const colon = field.indexOf(':');
    if (colon < 1) continue;
    const name = field.slice(0, colon).toLowerCase();
    const values = fields.get(name) ?? [];
    values.push(unfold(field.slice(colon + 1)));
    fields.set(name, values);
  }
  return {
    one: (field) => fields.get(field)?.[0] || undefined,
    all: (field) => fields.get(field) ?? [],
    body: blankLine < 0 ? '' : text.slice(blankLine + 2),
  };
}

// The specification indents continuation lines with 7 spaces and `|`. Many tools use 8 spaces.
function unfold(value: string): string {
  return value.replace(/\n(?: {7}\||[ \t]{1,8})/g, '\n').trim();
}
