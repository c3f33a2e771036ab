import { Cascade, Collection, defineEntity, EntitySchema, Type, types } from '@mikro-orm/core';
import { defineApp, Group, User } from 'nestjs-contrib-auth';

/** A type of the host's, which the admin cannot know how to write. */
class Colour extends Type<{ hex: string } | null, string | null> {
  override convertToDatabaseValue = (value: any) => value?.hex ?? value;
  override convertToJSValue = (hex: any) => (typeof hex === 'string' ? { hex } : hex);
  override getColumnType = () => 'varchar(7)';
}

export class Size {
  width = 0;
  formula = '';
}

export class Product {
  [property: string]: any;
  notes = '';
  inStock = true;
  tags = new Collection<Tag>(this);
  reviews = new Collection<Review>(this);
}
export class Tag {
  [property: string]: any;
}
export class Review {
  [property: string]: any;
}
export class Profile {
  [property: string]: any;
}
export class Team {
  [property: string]: any;
  groups = new Collection<Group>(this);
}

const id = { type: 'integer', primary: true };
const optional = (type: unknown, more = {}) => ({ type, nullable: true, ...more });
const toOne = (entity: () => unknown, more = {}) => ({ kind: 'm:1', entity, nullable: true, ...more });
const schema = (entity: unknown, properties: object, more = {}) =>
  new EntitySchema({ class: entity, properties, ...more } as any);

/** With no class, and with the ORM's own type classes. */
export const Coupon = defineEntity({
  name: 'Coupon',
  properties: (p) => ({
    id: p.integer().primary(),
    code: p.string(),
    uses: p.integer(),
    rate: p.float(),
    kind: p.enum(['once', 'monthly']),
    isLive: p.boolean(),
    endsAt: p.datetime(),
    terms: p.text().lazy(),
    tag: () => p.manyToOne(Tag).ref(),
    version: p.integer().version(),
  }),
});

export const entities = [
  Coupon,
  schema(
    Size,
    { width: optional('integer'), formula: optional('string', { hidden: true }) },
    { embeddable: true },
  ),
  schema(
    Product,
    {
      id,
      name: { type: 'string', length: 60, unique: true },
      price: optional(types.decimal, { precision: 20, scale: 2 }),
      status: { enum: true, items: ['draft', 'on_sale'], default: 'draft' },
      inStock: { type: 'boolean' },
      owner: toOne(() => User, { deleteRule: 'set null' }),
      quantity: optional('integer'),
      sold: optional(types.bigint),
      weight: optional(types.double, { runtimeType: 'number' }),
      recyclable: optional('boolean'),
      released: optional('date'),
      checkedAt: optional('Date', { length: 6 }),
      opens: optional('time'),
      serial: optional('uuid'),
      notes: { type: 'text', default: '' },
      extra: optional('json'),
      tags: { kind: 'm:n', entity: () => Tag },
      reviews: { kind: '1:m', entity: () => Review, mappedBy: 'product' },
      costPrice: optional('string', { hidden: true }),
      sku: optional('string'),
      colour: optional(new Colour()),
      codes: optional('string[]'),
      photo: optional('blob'),
      size: { kind: 'embedded', entity: () => Size, nullable: true },
    },
    { checks: [{ name: 'quantity_is_positive', expression: 'quantity >= 0' }] },
  ),
  schema(Tag, { slug: { type: 'string', primary: true } }),
  schema(Review, {
    id: { type: 'uuid', primary: true, defaultRaw: 'gen_random_uuid()' },
    title: { type: 'string' },
    product: toOne(() => Product, { nullable: false, deleteRule: 'cascade' }),
    replyTo: toOne(() => Review, { deleteRule: 'cascade' }),
    author: toOne(() => User, { deleteRule: 'cascade' }),
    createdAt: { type: 'Date', onCreate: () => new Date(), defaultRaw: 'now()' },
  }),
  schema(Profile, {
    user: { kind: '1:1', entity: () => User, owner: true, primary: true, deleteRule: 'cascade' },
    phone: { type: 'string' },
  }),
  schema(Team, {
    id: { type: types.bigint, primary: true },
    name: { type: 'string' },
    groups: { kind: 'm:n', entity: () => Group },
    robot: toOne(() => User, { cascade: [Cascade.REMOVE], deleteRule: 'set null' }),
  }),
];

export const shop = defineApp('shop', {
  product: { entity: Product, permissions: { publish_product: 'Can publish product' } },
  tag: { entity: Tag },
  review: { entity: Review, rules: { delete_review: (user) => ({ author: user }) } },
  profile: { entity: Profile },
  team: { entity: Team },
  coupon: { entity: Coupon },
});

export const registered = [
  { entity: Product, readOnly: ['sku'], filters: ['status', 'inStock', 'tags', 'released'] },
  Tag,
  {
    entity: Review,
    list: ['title', 'product', 'author'],
    search: ['title', 'product.name'],
    filters: ['product'],
  },
  Profile,
  Team,
  Coupon,
];
