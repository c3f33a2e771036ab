// An entry's id as the text that is stored with the user, and back. Stored subjects must stay readable for ever.

const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

/** A GUID as Windows shows it, text as it is, and any other bytes as `#` and hex. */
export function subjectOf(attribute: string, id: Buffer): string {
  if (isGuid(attribute) && id.length === 16) {
    return swapGuidBytes(id)
      .toString('hex')
      .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  }
  const text = id.toString();
  const isText = !isGuid(attribute) && /^(?![#\s])[^\p{Cc}\uFFFD]+$/u.test(text);
  return isText ? text : `#${id.toString('hex')}`;
}

export function idOf(attribute: string, subject: string): Buffer {
  if (subject.startsWith('#')) return Buffer.from(subject.slice(1), 'hex');
  if (isGuid(attribute) && GUID.test(subject))
    return swapGuidBytes(Buffer.from(subject.replaceAll('-', ''), 'hex'));
  return Buffer.from(subject);
}

function isGuid(attribute: string): boolean {
  return attribute.toLowerCase() === 'objectguid';
}

/** The first three fields of a GUID are stored little-endian. */
function swapGuidBytes(guid: Buffer): Buffer {
  const swapped = Buffer.from(guid);
  swapped.subarray(0, 4).swap32();
  swapped.subarray(4, 8).swap16();
  return swapped;
}
