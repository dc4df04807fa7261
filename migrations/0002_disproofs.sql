-- Condensing old data can lose the constraints that proved a contradiction, so the proof's outcome
-- is kept. It stands while the batches up to last_batch that it saw are all still included.
create table disproofs (
    plant_id bigint not null references plants on delete cascade,
    epoch integer not null,
    assumptions_digest text not null,
    last_batch bigint not null,
    excluded bigint[] not null,
    refusal text not null
);
create index disproofs_by_plant on disproofs (plant_id, epoch);

-- A standing certificate with lags, a channel that rounds down or an encoder's word may overstate how
-- its loop settles or stays safe. Its plant's next result replaces it if so, and this asks for one.
insert into jobs (plant_id)
select plant_id from certificates join plants on (id, last_version) = (plant_id, version)
where revocation is null and document ~ '"lags"|"rounding"|"step":[^}]*"bits"'
on conflict do nothing;
