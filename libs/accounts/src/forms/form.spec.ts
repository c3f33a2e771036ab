import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { z } from 'zod';
import { Languages } from '../languages/languages.js';
import { Templates } from '../templates/templates.js';
import type { Fields } from './field.js';
import { Form } from './form.js';

const translator = new Languages().choose('en');
const templates = new Templates([fileURLToPath(new URL('../../templates', import.meta.url))]);
const choices = [
  { value: '1', label: '<b>One</b>' },
  { value: '2', label: 'Two' },
];

class Sample extends Form {
  protected fields(): Fields {
    return {
      name: { widget: 'text', label: 'Name', maxLength: 20 },
      email: { widget: 'email', label: 'field.email', required: false },
      secret: { widget: 'password', label: 'Secret', required: false },
      again: { widget: 'password', label: 'Again', repeats: 'secret' },
      age: { widget: 'number', label: 'Age', required: false, schema: z.number().min(18, 'Too young') },
      bio: { widget: 'textarea', label: 'Bio', required: false },
      agree: { widget: 'checkbox', label: 'Agree' },
      one: { widget: 'select', label: 'One', choices, required: false },
      many: { widget: 'checkboxes', label: 'Many', choices },
      role: { widget: 'text', label: 'Role', disabled: true, initial: 'guest' },
    };
  }
}

async function submit(body: unknown) {
  const form = new Sample({ request: undefined, translator, inject: () => expect.unreachable() });
  await form.validate(body);
  return form;
}

describe('Form', () => {
  it('takes the declared fields only, trims all but passwords, and ignores a disabled field', async () => {
    const form = await submit({
      name: ' Kim ',
      secret: ' x\0 ',
      age: '20',
      agree: 'on',
      many: '2',
      role: 'boss',
      isStaff: true,
    });
    expect(form.data).toEqual({
      name: 'Kim',
      email: '',
      secret: ' x\0 ',
      age: 20,
      bio: '',
      agree: true,
      one: '',
      many: ['2'],
      role: 'guest',
    });
  });

  it.each([
    ['name', '  ', 'required'],
    ['name', ['a'], 'invalid'],
    ['name', 'a\0', 'invalid'],
    ['name', 'a\ud800', 'invalid'],
    ['name', 'a'.repeat(21), 'too_long'],
    ['email', 'a@b.example\nBcc: c@d.example', 'invalid_email'],
    ['email', 'a@b.example,c@d.example', 'invalid_email'],
    ['secret', 5, 'invalid'],
    ['secret', 'é'.repeat(32_769), 'password_too_long'],
    ['again', 'other', 'password_mismatch'],
    ['age', '0x20', 'invalid'],
    ['age', 17, 'invalid'],
    ['agree', 'perhaps', 'invalid'],
    ['one', '3', 'invalid_choice'],
    ['many', ['1', '3'], 'invalid_choice'],
  ])('refuses a bad %s (case %#)', async (name, value, code) => {
    const form = await submit({ name: 'Kim', [name]: value });
    expect(form.errors).toMatchObject({ [name]: [{ code }] });
    expect(() => form.data).toThrow('has no data');
  });

  it('counts characters as PostgreSQL does', async () => {
    expect((await submit({ name: '𠮷'.repeat(20) })).isValid).toBe(true);
  });

  it('validates and renders any JSON without throwing', async () => {
    const key = fc.constantFrom(
      'name',
      'email',
      'secret',
      'again',
      'age',
      'bio',
      'agree',
      'one',
      'many',
      '__proto__',
    );
    const body = fc.oneof(fc.jsonValue(), fc.dictionary(key, fc.jsonValue()));
    await fc.assert(
      fc.asyncProperty(body, async (sent) => {
        const form = await submit(sent);
        const html = await templates.html('forms/form.html', { form: await form.view() }, translator);
        expect(html.includes('role="alert"')).toBe(!form.isValid);
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  it('shows typed values again as text, with the error beside its field, and never a password', async () => {
    const form = await submit({
      name: '"><script>',
      bio: '</textarea>',
      secret: 'hunter2',
      age: '3',
      many: ['2'],
    });
    const html = await templates.html('forms/form.html', { form: await form.view() }, translator);
    expect(html).toContain('value="&#34;&gt;&lt;script&gt;"');
    expect(html).toContain('&lt;/textarea&gt;</textarea>');
    expect(html).toContain('value="2" checked');
    expect(html).toMatch(/aria-describedby="id_age_errors"[^]*id="id_age_errors" role="alert"><p>Too young/);
    expect(html).not.toMatch(/hunter2|<b>|<script>/);
  });
});
