import { Injectable } from '@nestjs/common';
import { type Group, MirroredGroup, User } from '#auth';
import { counted } from '../models/words.js';
import type { Staff } from '../site/staff.js';

const LISTED = 10;

/** What a group's page shows beside the form. */
@Injectable()
export class GroupPanel {
  readonly template = 'group';

  async view(staff: Staff, group: Group): Promise<object> {
    const options = { limit: LISTED, orderBy: { username: 'asc' }, filters: false } as const;
    const [members, count] = await staff.em.findAndCount(User, { groups: group.id }, options);
    const mirrors = await staff.em.find(MirroredGroup, { group: group.id }, { filters: false });
    return {
      total: counted(count, 'member'),
      members: members.map((user) => ({ text: user.username, href: staff.linkTo(user) })),
      hasMore: count > LISTED,
      mirrors: mirrors.map(({ backend }) => backend),
    };
  }
}
