import { defineEntity, p } from '@mikro-orm/core';
import { User } from 'nestjs-contrib-auth';

const pollSchema = defineEntity({
  name: 'Poll',
  properties: {
    id: p.integer().primary(),
    question: p.string().length(200),
    author: () => p.manyToOne(User).nullable().deleteRule('set null'),
    choices: () => p.oneToMany(Choice).mappedBy('poll').orderBy({ id: 'asc' }),
  },
});
export class Poll extends pollSchema.class {
  override toString(): string {
    return this.question;
  }
}
pollSchema.setClass(Poll);

const choiceSchema = defineEntity({
  name: 'Choice',
  properties: {
    id: p.integer().primary(),
    poll: () => p.manyToOne(Poll).deleteRule('cascade'),
    text: p.string().length(200),
    votes: () => p.oneToMany(Vote).mappedBy('choice'),
  },
});
export class Choice extends choiceSchema.class {
  override toString(): string {
    return this.text;
  }
}
choiceSchema.setClass(Choice);

const voteSchema = defineEntity({
  name: 'Vote',
  properties: {
    id: p.integer().primary(),
    poll: () => p.manyToOne(Poll).deleteRule('cascade'),
    voter: () => p.manyToOne(User).deleteRule('cascade'),
    choice: () => p.manyToOne(Choice).deleteRule('cascade'),
  },
  uniques: [{ properties: ['poll', 'voter'] }],
});
export class Vote extends voteSchema.class {}
voteSchema.setClass(Vote);
