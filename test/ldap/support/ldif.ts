type Values = string | Buffer | (string | Buffer)[];

const lines = (name: string, values: Values) =>
  [values]
    .flat()
    .map((value) => `${name}:: ${Buffer.from(value).toString('base64')}\n`)
    .join('');

/** A new entry. */
export function ldifOf(dn: string, attributes: Record<string, Values>): string {
  return `${lines('dn', dn)}${Object.entries(attributes)
    .map(([name, values]) => lines(name, values))
    .join('')}\n`;
}

export function modification(
  dn: string,
  verb: 'add' | 'delete' | 'replace',
  attribute: string,
  values: Values,
) {
  return `${lines('dn', dn)}changetype: modify\n${verb}: ${attribute}\n${lines(attribute, values)}-\n\n`;
}

export const deletion = (dn: string) => `${lines('dn', dn)}changetype: delete\n\n`;

export const renaming = (dn: string, rdn: string) =>
  `${lines('dn', dn)}changetype: modrdn\n${lines('newrdn', rdn)}deleteoldrdn: 1\n\n`;
