-- A robot's token may be bound to one name.
alter table tokens add column robot text collate "C", add check (robot is null or scope = 'robot');
create index tokens_by_robot on tokens (plant_id, robot) where robot is not null;

-- What has been decided for or against a version, and so for or against its gain.
create view decisions as
select plant_id, id, version, action in ('rolled_back', 'halted', 'withheld') as is_against
from rollout_events
where action in ('rolled_back', 'halted', 'withheld', 'approved', 'pinned') and version is not null;
create index decisions_by_version on rollout_events (plant_id, version, id)
where action in ('rolled_back', 'halted', 'withheld', 'approved', 'pinned') and version is not null;

create function is_withdrawn(plant bigint, asked bigint) returns boolean language sql stable as $$
    select (
        select is_against from decisions where plant_id = plant and version = asked order by id desc limit 1
    ) is true
$$;
