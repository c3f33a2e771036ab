import { applyDecorators } from '@nestjs/common';
import { PageRoutes } from '#accounts';
import { SessionRequired, StaffRequired } from '#auth';

/** For active staff, and never for an API token. Each handler then asks for its model's permission. */
export function AdminRoutes(): ClassDecorator {
  return applyDecorators(PageRoutes(), StaffRequired(), SessionRequired());
}
