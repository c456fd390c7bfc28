<!--
  Replans once a second and hands each path to dwv_planner.

  What blocks a robot among people usually walks away, so recovery forgets old obstacles, waits, and only then turns
  to look around. It never backs up: the laser does not see behind. Faults that none of this cures, such as a missing
  transform or a goal off the map, end the goal at once.
-->
<root BTCPP_format="4" main_tree_to_execute="NavigateWithDwv">
  <BehaviorTree ID="NavigateWithDwv">
    <RecoveryNode number_of_retries="6">
      <PipelineSequence>
        <RateController hz="1.0">
          <ComputePathToPose goal="{goal}" path="{path}" planner_id="GridBased"
                             error_code_id="{compute_path_error_code}"/>
        </RateController>
        <FollowPath server_name="dwv_follow_path" path="{path}" error_code_id="{follow_path_error_code}"/>
      </PipelineSequence>
      <Sequence>
        <Fallback>
          <WouldAPlannerRecoveryHelp error_code="{compute_path_error_code}"/>
          <WouldAControllerRecoveryHelp error_code="{follow_path_error_code}"/>
        </Fallback>
        <ReactiveFallback>
          <GoalUpdated/>
          <RoundRobin>
            <Sequence>
              <ClearEntireCostmap service_name="global_costmap/clear_entirely_global_costmap"/>
              <ClearEntireCostmap service_name="local_costmap/clear_entirely_local_costmap"/>
            </Sequence>
            <Wait wait_duration="3.0"/>
            <Spin spin_dist="1.57"/>
          </RoundRobin>
        </ReactiveFallback>
      </Sequence>
    </RecoveryNode>
  </BehaviorTree>
</root>
