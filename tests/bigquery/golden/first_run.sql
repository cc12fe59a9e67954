-- load NEWLINE_DELIMITED_JSON into _headrace_tmp_1

select t.`id` as k0 from `project.dataset._headrace_tmp_1` as t group by 1 having count(*) > 1 limit 1;

select cast(bucket as STRING) as bucket, row_count, row_hash from (select date(t.`ts`, 'UTC') as bucket, count(*) as row_count, cast(cast(mod(mod(sum(cast(farm_fingerprint(to_json_string(struct(t.`id` as c0, t.`ts` as c1, t.`_file` as c2))) as numeric)), numeric '18446744073709551616') + numeric '27670116110564327424', numeric '18446744073709551616') - numeric '9223372036854775808' as int64) as STRING) as row_hash from `project.dataset._headrace_tmp_1` as t group by 1) as s;

select 1 as repeated from `project.dataset._headrace_tmp_1` as t where t.`id` is not null group by t.`id` having count(*) > 1 limit 1;

create table if not exists `project.dataset._headrace_lock_6` as select 0 as turns;
create or replace table `project.dataset._headrace_tmp_2` (`id` INT64, `ts` TIMESTAMP, `_file` STRING) partition by timestamp_trunc(`ts`, day) cluster by `id` as select * from `project.dataset._headrace_tmp_1` as t;
create or replace table `project.dataset._headrace_tmp_3` (`file` STRING, `line` INT64, `reason` STRING, `text` STRING) as select * from `project.dataset._headrace_tmp_4` as t;
begin transaction;
update `project.dataset._headrace_lock_6` set turns = turns + 1 where true;
select if(coalesce(max(revision), 0) = 0, true, error('another run has published first')) as in_turn from `project.dataset._headrace_ledger` as t where name = 'orders';
select if(coalesce(max(revision), 0) = 0, true, error('another run has published first')) as in_turn from `project.dataset._headrace_ledger` as t where name = '$project';
insert into `project.dataset._headrace_ledger` (name, revision, format, state, detail, intents, commit_id, written_at) select *, 'headrace_5', current_timestamp() from (select @name_0 as name, 1 as revision, 2 as format, @state_0 as state, @detail_0 as detail, @intents_0 as intents union all select @name_1 as name, 1 as revision, 2 as format, @state_1 as state, '' as detail, @intents_1 as intents) as t;
commit transaction;
alter table `project.dataset._headrace_tmp_2` rename to `orders`;
alter table `project.dataset._headrace_tmp_3` rename to `orders_rejects`;
insert into `project.dataset._headrace_ledger` (commit_id, written_at) values ('headrace_5', current_timestamp());

create or replace table `project.dataset._headrace_tmp_6` options (expiration_timestamp = timestamp_add(current_timestamp(), interval 72 hour)) as 
select date(t.ts, 'UTC') as day, count(*) as orders from `project.dataset.orders` as t group by 1;

select cast(bucket as STRING) as bucket, row_count, row_hash from (select cast(t.`day` as date) as bucket, count(*) as row_count, cast(cast(mod(mod(sum(cast(farm_fingerprint(to_json_string(struct(t.`day` as c0, t.`orders` as c1))) as numeric)), numeric '18446744073709551616') + numeric '27670116110564327424', numeric '18446744073709551616') - numeric '9223372036854775808' as int64) as STRING) as row_hash from `project.dataset._headrace_tmp_6` as t group by 1) as s;

create table if not exists `project.dataset._headrace_lock_1` as select 0 as turns;
create or replace table `project.dataset._headrace_tmp_7` (`day` DATE, `orders` INT64 options (description = 'How many')) partition by `day` options (description = 'Orders a day') as select * from `project.dataset._headrace_tmp_6` as t;
begin transaction;
update `project.dataset._headrace_lock_1` set turns = turns + 1 where true;
select if(coalesce(max(revision), 0) = 0, true, error('another run has published first')) as in_turn from `project.dataset._headrace_ledger` as t where name = 'daily';
insert into `project.dataset._headrace_ledger` (name, revision, format, state, detail, intents, commit_id, written_at) select *, 'headrace_8', current_timestamp() from (select @name_0 as name, 1 as revision, 2 as format, @state_0 as state, @detail_0 as detail, @intents_0 as intents) as t;
commit transaction;
alter table `project.dataset._headrace_tmp_7` rename to `daily`;
insert into `project.dataset._headrace_ledger` (commit_id, written_at) values ('headrace_8', current_timestamp());
