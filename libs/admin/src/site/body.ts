import { BadRequestException } from '@nestjs/common';
import { pickedValues } from '#accounts';

/** What a form posted. */
export class Body {
  readonly values: Readonly<Record<string, unknown>>;

  constructor(sent: unknown) {
    const isRecord = typeof sent === 'object' && sent !== null && !Array.isArray(sent);
    if (!isRecord && sent !== undefined && sent !== null) throw malformed();
    this.values = Object.assign(Object.create(null) as Record<string, unknown>, sent);
  }

  has(name: string): boolean {
    return name in this.values;
  }

  text(name: string): string | undefined {
    return this.has(name) ? textOf(this.values[name]) : undefined;
  }

  /** The ticked boxes of one name. Our script packs a long list into one value, as body parsers limit their number. */
  list(name: string): string[] {
    const packed = this.text(`_packed.${name}`)?.split(' ').filter(Boolean) ?? [];
    const single = this.has(name) ? pickedValues(this.values[name]).map(textOf) : [];
    return [...single, ...packed.map((value) => value.replaceAll('%20', ' ').replaceAll('%25', '%'))];
  }
}

function textOf(value: unknown): string {
  if (!['string', 'number', 'boolean'].includes(typeof value)) throw malformed();
  return String(value);
}

function malformed(): BadRequestException {
  return new BadRequestException('The form arrived in a shape that the admin did not send. Reload the page.');
}
